"""Control laws derived from a plant's equations. Those for flows rest on V = ½|e|², after Borah and others (2022)."""

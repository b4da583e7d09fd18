"""Control laws derived from a plant's equations and V = ½|e|², after Borah and others (2022)."""

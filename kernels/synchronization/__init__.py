"""What linear theory predicts about synchronisation."""

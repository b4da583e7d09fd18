"""Power-law memory as a sum of exponentials, and its history on an even grid."""

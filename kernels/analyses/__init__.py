"""What can be asked of a system, each as a plan of independent chunks."""

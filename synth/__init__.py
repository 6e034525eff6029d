"""Basin: proved C controllers for uncertain nonlinear plants."""

"""How the cost is minimised: Levenberg–Marquardt steps, and leaps of the warps on a grid."""

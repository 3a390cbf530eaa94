//! One rank's part of a program that runs on real processes. It knows nothing of MPI itself.

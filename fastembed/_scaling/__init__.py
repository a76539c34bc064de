"""Methods that fit distances: classical, stress, Sammon, landmark and relative scaling."""

"""One module a method. Each takes a `Scan` and a `Grid`, and returns attenuation per mm."""

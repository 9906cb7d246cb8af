//! Simulators of the services, on loopback.

"""What every solve runs in: the driver, the gateway to the user's functions, and the limits."""

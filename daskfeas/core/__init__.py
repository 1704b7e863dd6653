"""What every problem kind and executor shares: results, the driver and the protocols."""

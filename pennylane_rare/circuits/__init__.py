"""Building blocks that the operations, the models and the device share."""

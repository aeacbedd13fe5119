"""Value at risk and expected shortfall: what to draw or amplify next, with its table of tuning."""

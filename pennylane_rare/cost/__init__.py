"""Forecasts of calls, gates and time, beside the classical rivals. They run no circuit."""

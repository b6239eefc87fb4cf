"""What customers send, as order lines and buffers: their delivery schedules, net of shipments, and forecasts."""

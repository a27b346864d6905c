"""Links to optimizers and clusters. Each module needs only its own optional library."""

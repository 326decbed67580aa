"""One controller for each instrument or watched folder: it takes the operator's actions."""

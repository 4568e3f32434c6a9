"""What the readers of accelerator codes share: from their beam quantities to a model's coordinates."""

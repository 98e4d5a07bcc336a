"""What users get back: frozen records whose methods only delegate."""

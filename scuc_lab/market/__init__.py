"""What a study means: prices, settlement and explanations."""

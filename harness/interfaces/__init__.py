"""What a plugin implements, and the records that it hands back."""

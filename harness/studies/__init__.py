"""Many runs: planning them, repeating them and storing them."""

"""The conformance suite, for our plugins and anyone's."""

"""What has no closed form: small expressions that keep their state in `args`."""

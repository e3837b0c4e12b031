"""The transforms of Lomax and lognormal job sizes, and Erlang's formula."""

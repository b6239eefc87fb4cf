"""The one place where the shop's rules and costs are worked out, compiled. The verifier checks it from outside."""

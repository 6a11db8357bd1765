"""The chamber model, bearing loads, mechanical losses and the drive train."""

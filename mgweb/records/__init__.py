"""What every stored input shares: columns declared by the case, versions, and case documents."""

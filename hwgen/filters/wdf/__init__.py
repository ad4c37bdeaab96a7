"""Wave digital filters, which are sums of all-pass branches."""

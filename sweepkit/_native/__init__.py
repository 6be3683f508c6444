"""What extends Numba and knows no dynamics. Only this layer may use Numba's private interfaces."""

// Functions of Stan that stanli lacks. `bvi_f` replaces `f` where it has as many arguments, and
// rejects what Stan Math rejects. An overload that calls its own name passes for recursive, which
// stanli refuses, so overloads share their work through a function of another name.

// These are at least zero, and zero where nothing is amiss. Unlike `max`, a sum cannot miss a NaN.
real bvi_negative_part(vector x) { return sum(abs(x) - x); }
real bvi_upper_part(matrix A) {
  real total = 0;
  int N = cols(A);
  for (i in 1:rows(A)) if (i < N) total += sum(abs(A[i, (i + 1):N]));
  return total;
}

// This is finite if all elements are.
real bvi_extent(vector x) { return sum(abs(x)); }

int bvi_is_finite(real x) { return abs(x) < positive_infinity(); }
int bvi_is_positive(real x) { return (x > 0) * (x < positive_infinity()); }

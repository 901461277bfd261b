// Covariance functions of Gaussian processes. Each set of points becomes the rows of a matrix.

// The distance between each point of X and each of Y. The tiny term keeps the gradient finite where
// two points coincide.
matrix bvi_distances(matrix X, matrix Y, vector scales) {
  matrix[rows(X), rows(Y)] squares = rep_matrix(1e-300, rows(X), rows(Y));
  if (rows(X) > 0 && rows(Y) > 0) {
    if (cols(X) != rows(scales) || cols(Y) != rows(scales))
      reject("covariance function: the points and the length scales must have one dimension");
    else for (d in 1:cols(X))
      squares += square((rep_matrix(X[:, d], rows(Y)) - rep_matrix(Y[:, d]', rows(X))) / scales[d]);
    if (is_nan(bvi_extent(append_row(to_vector(X), to_vector(Y)))))
      reject("covariance function: a point is nan");
  }
  return sqrt(squares);
}

// The distances in length scales, after the checks that the stationary kernels share.
matrix bvi_scaled(matrix X, matrix Y, real sigma, vector scales) {
  if (rows(X) > 0 && rows(Y) > 0) {
    if (!bvi_is_finite(bvi_extent(log(append_row(sigma, scales)))))
      reject("covariance function: the magnitude and the length scale must be positive and finite");
  }
  return bvi_distances(X, Y, scales);
}
matrix bvi_isotropic(matrix X, matrix Y, real sigma, real scale) {
  return bvi_scaled(X, Y, sigma, rep_vector(scale, cols(X)));
}

// Given a length scale for each dimension, stanli's own kernels use the first for all.
array[] vector bvi_in_scales(array[] vector x, vector scales) {
  array[size(x)] vector[rows(scales)] scaled;
  if (num_elements(x) != size(x) * rows(scales))
    reject("covariance function: the points and the length scales must have one dimension");
  else for (i in 1:size(x)) scaled[i] = x[i] ./ scales;
  if (!bvi_is_finite(bvi_extent(log(scales))))
    reject("covariance function: each length scale must be positive and finite");
  return scaled;
}

matrix bvi_exp_quad(matrix r, real sigma) { return square(sigma) * exp(-0.5 * square(r)); }
matrix bvi_exponential(matrix r, real sigma) { return square(sigma) * exp(-r); }
matrix bvi_matern32(matrix r, real sigma) { return square(sigma) * (1 + sqrt(3) * r) .* exp(-sqrt(3) * r); }
matrix bvi_matern52(matrix r, real sigma) {
  return square(sigma) * (1 + sqrt(5) * r + 5 * square(r) / 3) .* exp(-sqrt(5) * r);
}

matrix bvi_gp_exp_quad_cov(array[] real x, real sigma, real scale) { return gp_exp_quad_cov(x, sigma, scale); }
matrix bvi_gp_exp_quad_cov(array[] vector x, real sigma, real scale) { return gp_exp_quad_cov(x, sigma, scale); }
matrix bvi_gp_exp_quad_cov(array[] vector x, real sigma, array[] real scales) {
  return gp_exp_quad_cov(bvi_in_scales(x, to_vector(scales)), sigma, 1);
}
matrix bvi_gp_exp_quad_cov(array[] real x, array[] real y, real sigma, real scale) {
  return bvi_exp_quad(bvi_isotropic(bvi_stacked(x), bvi_stacked(y), sigma, scale), sigma);
}
matrix bvi_gp_exp_quad_cov(array[] vector x, array[] vector y, real sigma, real scale) {
  return bvi_exp_quad(bvi_isotropic(bvi_stacked(x), bvi_stacked(y), sigma, scale), sigma);
}
matrix bvi_gp_exp_quad_cov(array[] vector x, array[] vector y, real sigma, array[] real scales) {
  return bvi_exp_quad(bvi_scaled(bvi_stacked(x), bvi_stacked(y), sigma, to_vector(scales)), sigma);
}

matrix bvi_gp_exponential_cov(array[] real x, real sigma, real scale) { return gp_exponential_cov(x, sigma, scale); }
matrix bvi_gp_exponential_cov(array[] vector x, real sigma, real scale) { return gp_exponential_cov(x, sigma, scale); }
matrix bvi_gp_exponential_cov(array[] vector x, real sigma, array[] real scales) {
  return gp_exponential_cov(bvi_in_scales(x, to_vector(scales)), sigma, 1);
}
matrix bvi_gp_exponential_cov(array[] real x, array[] real y, real sigma, real scale) {
  return bvi_exponential(bvi_isotropic(bvi_stacked(x), bvi_stacked(y), sigma, scale), sigma);
}
matrix bvi_gp_exponential_cov(array[] vector x, array[] vector y, real sigma, real scale) {
  return bvi_exponential(bvi_isotropic(bvi_stacked(x), bvi_stacked(y), sigma, scale), sigma);
}
matrix bvi_gp_exponential_cov(array[] vector x, array[] vector y, real sigma, array[] real scales) {
  return bvi_exponential(bvi_scaled(bvi_stacked(x), bvi_stacked(y), sigma, to_vector(scales)), sigma);
}

matrix bvi_gp_matern32_cov(array[] real x, real sigma, real scale) { return gp_matern32_cov(x, sigma, scale); }
matrix bvi_gp_matern32_cov(array[] vector x, real sigma, real scale) { return gp_matern32_cov(x, sigma, scale); }
matrix bvi_gp_matern32_cov(array[] vector x, real sigma, array[] real scales) {
  return gp_matern32_cov(bvi_in_scales(x, to_vector(scales)), sigma, 1);
}
matrix bvi_gp_matern32_cov(array[] real x, array[] real y, real sigma, real scale) {
  return bvi_matern32(bvi_isotropic(bvi_stacked(x), bvi_stacked(y), sigma, scale), sigma);
}
matrix bvi_gp_matern32_cov(array[] vector x, array[] vector y, real sigma, real scale) {
  return bvi_matern32(bvi_isotropic(bvi_stacked(x), bvi_stacked(y), sigma, scale), sigma);
}
matrix bvi_gp_matern32_cov(array[] vector x, array[] vector y, real sigma, array[] real scales) {
  return bvi_matern32(bvi_scaled(bvi_stacked(x), bvi_stacked(y), sigma, to_vector(scales)), sigma);
}

matrix bvi_gp_matern52_cov(array[] real x, real sigma, real scale) { return gp_matern52_cov(x, sigma, scale); }
matrix bvi_gp_matern52_cov(array[] vector x, real sigma, real scale) { return gp_matern52_cov(x, sigma, scale); }
matrix bvi_gp_matern52_cov(array[] vector x, real sigma, array[] real scales) {
  return gp_matern52_cov(bvi_in_scales(x, to_vector(scales)), sigma, 1);
}
matrix bvi_gp_matern52_cov(array[] real x, array[] real y, real sigma, real scale) {
  return bvi_matern52(bvi_isotropic(bvi_stacked(x), bvi_stacked(y), sigma, scale), sigma);
}
matrix bvi_gp_matern52_cov(array[] vector x, array[] vector y, real sigma, real scale) {
  return bvi_matern52(bvi_isotropic(bvi_stacked(x), bvi_stacked(y), sigma, scale), sigma);
}
matrix bvi_gp_matern52_cov(array[] vector x, array[] vector y, real sigma, array[] real scales) {
  return bvi_matern52(bvi_scaled(bvi_stacked(x), bvi_stacked(y), sigma, to_vector(scales)), sigma);
}

matrix bvi_periodic(matrix X, matrix Y, real sigma, real scale, real period) {
  matrix[rows(X), rows(Y)] r = bvi_distances(X, Y, rep_vector(1, cols(X)));
  if (!(sigma > 0 && scale > 0 && period > 0))
    reject("gp_periodic_cov: the magnitude, the length scale and the period must be positive");
  return square(sigma) * exp(-2 * square(sin(pi() / period * r) / scale));
}
matrix bvi_gp_periodic_cov(array[] real x, array[] real y, real sigma, real scale, real period) {
  return bvi_periodic(bvi_stacked(x), bvi_stacked(y), sigma, scale, period);
}
matrix bvi_gp_periodic_cov(array[] vector x, array[] vector y, real sigma, real scale, real period) {
  return bvi_periodic(bvi_stacked(x), bvi_stacked(y), sigma, scale, period);
}
matrix bvi_gp_periodic_cov(array[] real x, real sigma, real scale, real period) {
  return bvi_periodic(bvi_stacked(x), bvi_stacked(x), sigma, scale, period);
}
matrix bvi_gp_periodic_cov(array[] vector x, real sigma, real scale, real period) {
  return bvi_periodic(bvi_stacked(x), bvi_stacked(x), sigma, scale, period);
}

matrix bvi_dot_prod(matrix X, matrix Y, real sigma) {
  matrix[rows(X), rows(Y)] products = rep_matrix(square(sigma), rows(X), rows(Y));
  if (!(sigma >= 0)) reject("gp_dot_prod_cov: sigma is ", sigma, ", but must not be negative");
  if (!bvi_is_finite(sigma + bvi_extent(append_row(to_vector(X), to_vector(Y)))))
    reject("gp_dot_prod_cov: sigma and the points must be finite");
  if (rows(X) > 0 && rows(Y) > 0) {
    if (cols(X) != cols(Y)) reject("gp_dot_prod_cov: the points must have one dimension");
    else products += X * Y';
  }
  return products;
}
matrix bvi_gp_dot_prod_cov(array[] real x, array[] real y, real sigma) {
  return bvi_dot_prod(bvi_stacked(x), bvi_stacked(y), sigma);
}
matrix bvi_gp_dot_prod_cov(array[] vector x, array[] vector y, real sigma) {
  return bvi_dot_prod(bvi_stacked(x), bvi_stacked(y), sigma);
}
matrix bvi_gp_dot_prod_cov(array[] real x, real sigma) {
  return bvi_dot_prod(bvi_stacked(x), bvi_stacked(x), sigma);
}
matrix bvi_gp_dot_prod_cov(array[] vector x, real sigma) {
  return bvi_dot_prod(bvi_stacked(x), bvi_stacked(x), sigma);
}

#pragma once

#include "core/surrogate/kernel.h"
#include "core/surrogate/product_games.h"

// Shapley values are weighted sums of the model's answers, so the kernel also gives their
// covariances. On one background row, each of the kernel's terms is a product or a sum over the
// features, which has a closed form.
//
// A "rest" is the sum of one part and all parts after it. Pictures show it as "all other parts".
//
// These functions can take seconds. They stop early once `control` is no longer alive, so the
// caller must check that before it uses a result.
namespace ishap::core {

// The covariances between the answers to `rows` (lines) and the values (columns, as in
// ProductGames).
Eigen::MatrixXd CovariancesWithValues(const Kernel& kernel, const ProductGames& games,
                                      const MixedRows& rows, const Control& control);

// The values of the function  x -> sum over the rows of weight * kernel(row, x),  with a line for
// each background row as the only reference.
Eigen::MatrixXd ValuesByBackgroundRow(const Kernel& kernel, const ProductGames& games,
                                      const MixedRows& rows, const Eigen::VectorXd& weights,
                                      const Control& control);

// The values' variances before any answer is known. The rests follow the columns of ProductGames.
Eigen::ArrayXd PriorVariances(const Kernel& kernel, const ProductGames& games,
                              const Control& control);

// Each value is a weighted sum of all mixed rows. For the same columns as above, this sums the
// squared weights of the rows that are not among `known`.
Eigen::ArrayXd UnknownWeights(const RowSpace& space, const ProductGames& games,
                              const MixedRows& known, const Control& control);

// Appends a column for each rest to the columns of `games`.
Eigen::MatrixXd WithRests(const ProductGames& games, const Eigen::MatrixXd& columns);

}  // namespace ishap::core

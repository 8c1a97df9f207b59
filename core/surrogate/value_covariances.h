#pragma once

#include "core/surrogate/kernel.h"
#include "core/surrogate/product_games.h"

// The values are sums of the model's answers, so the kernel also says how they vary. On one
// background row each of its terms is a product or a sum over the features, and has a closed form.
//
// These functions can take seconds. They stop early once `control` is no longer alive, so the
// caller must check that before it uses a result.
namespace ishap::core {

// Of the answers to some rows (lines) with the values (columns, as in ProductGames).
Eigen::MatrixXd CovariancesWithValues(const Kernel& kernel, const ProductGames& games,
                                      const MixedRows& rows, const Control& control);

// The values of the function  x -> sum over the rows of weight * kernel(row, x),  with a line for
// each background row as the only reference.
Eigen::MatrixXd ValuesByBackgroundRow(const Kernel& kernel, const ProductGames& games,
                                      const MixedRows& rows, const Eigen::VectorXd& weights,
                                      const Control& control);

// Before any answer is known. After the columns of ProductGames come those of its rests.
Eigen::ArrayXd PriorVariances(const Kernel& kernel, const ProductGames& games,
                              const Control& control);

// For the same columns: the summed squares of the weights that all rows but `known` have in them.
Eigen::ArrayXd UnknownWeights(const RowSpace& space, const ProductGames& games,
                              const MixedRows& known, const Control& control);

// Appends to the columns of `games` those of its rests.
Eigen::MatrixXd WithRests(const ProductGames& games, const Eigen::MatrixXd& columns);

}  // namespace ishap::core

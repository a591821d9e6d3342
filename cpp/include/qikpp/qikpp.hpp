// qikpp: fast k-means on a CPU. Includes the whole library.
#pragma once

#include "qikpp/aspect_ratio.hpp"
#include "qikpp/baselines.hpp"
#include "qikpp/bgjk/search.hpp"
#include "qikpp/cost.hpp"
#include "qikpp/index.hpp"
#include "qikpp/kmeans.hpp"
#include "qikpp/kmeans_many.hpp"
#include "qikpp/min_over_centers.hpp"
#include "qikpp/nearest_centers.hpp"
#include "qikpp/oversampled_distances.hpp"
#include "qikpp/rejection_sampler.hpp"
#include "qikpp/silhouette.hpp"
#include "qikpp/sq_matrix.hpp"
#include "qikpp/sq_vector.hpp"
#include "qikpp/stream.hpp"

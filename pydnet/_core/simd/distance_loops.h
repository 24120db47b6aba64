/* Distances of many nodes at once. Each node has its own lane, so its bits depend on no other. */
#ifndef PYDNET_DISTANCE_LOOPS_H
#define PYDNET_DISTANCE_LOOPS_H

#include <math.h>

#include "bits.h"
#include "clones.h"

enum { NODES = 16 };

/* For NODES columns of z, the squared distance from `mean`: over `scales` along the orthonormal rows
 * of `axes`, and as it is across them. `gaps` is scratch of the size of z. */
KERNEL void scaled_squares(double *RESTRICT out, const double *RESTRICT z, double *RESTRICT gaps,
                           size_t s, const double *mean, const double *axes, const double *scales,
                           size_t rank)
{
    double across[NODES] = {0}, scaled[NODES] = {0};
    for (size_t i = 0; i < s; i++)
        KEEP_LOOP for (size_t p = 0; p < NODES; p++) {
            const double gap = gaps[i * NODES + p] = z[i * NODES + p] - mean[i];
            across[p] += gap * gap;
        }
    for (size_t k = 0; k < rank; k++) {
        double along[NODES] = {0};
        const double inverse = 1 / scales[k];
        size_t i = 0;
        for (; i + 4 <= s; i += 4) {
            const double *g = gaps + i * NODES, *a = axes + k * s + i;
            KEEP_LOOP for (size_t p = 0; p < NODES; p++)
                along[p] += (g[p] * a[0] + g[NODES + p] * a[1]) +
                            (g[2 * NODES + p] * a[2] + g[3 * NODES + p] * a[3]);
        }
        for (; i < s; i++)
            KEEP_LOOP for (size_t p = 0; p < NODES; p++) along[p] += gaps[i * NODES + p] * axes[k * s + i];
        for (size_t p = 0; p < NODES; p++) {
            across[p] -= along[p] * along[p];
            scaled[p] += (along[p] * inverse) * (along[p] * inverse);
        }
    }
    for (size_t p = 0; p < NODES; p++) out[p] = (rank < s ? across[p] : 0) + scaled[p];
}

/* Count those of n distances that are less than all of the first `higher` ones. */
KERNEL size_t nearer_than_first(const float *distances, size_t n, size_t higher)
{
    float least[NODES], nearest = INFINITY;
    size_t k = 0;
    uint32_t count = 0;
    for (size_t p = 0; p < NODES; p++) least[p] = INFINITY;
    for (; k + NODES <= higher; k += NODES)
        KEEP_LOOP for (size_t p = 0; p < NODES; p++)
            least[p] = distances[k + p] < least[p] ? distances[k + p] : least[p];
    for (size_t p = 0; p < NODES; p++) nearest = least[p] < nearest ? least[p] : nearest;
    for (; k < higher; k++) nearest = distances[k] < nearest ? distances[k] : nearest;
    for (; k < n; k++) count += distances[k] < nearest;
    return count;
}

#endif

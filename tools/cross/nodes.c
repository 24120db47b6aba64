/* Print a digest of what the loops for paths, polynomials and distances give. */
#include "digest.h"
#include "distance_loops.h"
#include "path_loops.h"
#include "term_loops.h"

enum { S = 29, ROWS = 7, MOST = 64 };
static double z[NODES * S], out[NODES * S], numbers[S * S], scratch[LANES * (S + 2 * MOST)];
static ptrdiff_t places[3 * S];

int main(void)
{
    const paths job = {out, scratch, 0.3, z, numbers, S, ROWS, S};
    const signed char degrees[] = {2, 0, 1};
    float distances[3 * S];
    draw(z, NODES * S), draw(numbers, S * S);
    for (int k = 0; k < 3 * S; k++) places[k] = next() % 16, distances[k] = (float)numbers[k];
    walks(job, numbers), take(out, sizeof out);
    bridges(job, places, numbers), take(out, sizeof out);
    for (size_t size = 16; size <= MOST; size *= 2) {
        const grid plan = {size, places, numbers, numbers + 1, numbers + 2, places, numbers};
        cosines(job, plan), take(out, sizeof out);
    }
    term_values(out, numbers, S, S, degrees, 3), add_multiple(out, z, 0.7, S), take(out, sizeof out);
    scaled_squares(out, z, scratch, S, numbers, numbers, numbers, 5), take(out, sizeof out);
    const uint64_t count = nearer_than_first(distances, 3 * S, 19);
    take(&count, sizeof count);
    printf("%016llx nodes\n", (unsigned long long)digest);
    return 0;
}

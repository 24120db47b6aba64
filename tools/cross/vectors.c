/* Print a digest of what the inner loops give on each vector path. All digests must be equal. */
#include "digest.h"
#include "loops.h"

enum { N = 1021, PIECES = 2 * (20 * 32 + 1) * 8, SIZE = 1024 };
static uint64_t x[N], keys[N], shift[N];
static double y[N], z[N], pieces[PIECES], work[2 * SIZE], factor[2 * SIZE], roots[SIZE];
static int32_t left[N];

static void run(const loops *path)
{
    const piecewise law = {pieces, 5, 20, 1, 0.5, 2, -1, INFINITY};
    tile a, b;
    state = digest = 1;
    draw(pieces, PIECES);
    for (int digits = 4; digits <= 64; digits += 3) {
        for (int k = 0; k < N; k++)
            x[k] = next() << (64 - digits), keys[k] = next(), shift[k] = next();
        path->owen(x, keys, shift, N), take(x, sizeof x);
        path->emit(y, x, keys, N, 1, AS_DOUBLE, 0), take(y, sizeof y);
        path->quantiles(y, N, &law, left), take(y, sizeof y);
    }
    path->affine(z, y, pieces, y, 30, 13, 11), take(z, 30 * 11 * sizeof *z);
    path->advance_product(y, pieces, 0.3, 1, N), take(y, sizeof y);
    const pair dot = path->dot(y, pieces, N);
    take(&dot, sizeof dot);
    for (int precise = 0; precise < 2; precise++) {
        draw(a.a, TILE), draw(a.b, TILE), draw(b.b, TILE);
        path->look_up(b.a, x, keys[0], pieces);
        path->tiles[precise].product(&a, &b), take(&a, sizeof a);
    }
    draw(work, 2 * SIZE), draw(factor, 2 * SIZE), draw(roots, SIZE);
    path->fft[1].descend(work, factor, SIZE, SIZE, roots, 1), take(work, sizeof work);
    printf("%016llx %s\n", (unsigned long long)digest, path->name);
}

int main(void)
{
    const loops *paths[] = {portable_loops(), avx2_loops(), avx512_loops()};
    for (int k = 0; k < 3; k++)
        if (paths[k]) run(paths[k]);
    return 0;
}

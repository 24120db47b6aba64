/* The piecewise-polynomial quantile function, in place.
 *
 * The piece of y is read from the bits of t = min(y, 1 - y): its side, its octave and its first
 * `bits` binary digits. The remaining digits are the argument, in [0, 1), of a polynomial of degree
 * 7. Pieces that failed their check, and the last one of each side, which stands for everything
 * past the last octave, hold NaN. Probabilities with no finite value stay as they are: `left` gets
 * their places, and the result is their number.
 *
 * The polynomial of an odd law is multiplied by y - 1/2, which keeps the digits of values near 0.
 * Then come its scale and its shift, and a clip to [a, b]. */
static size_t quantiles(double *RESTRICT y, size_t count, const piecewise *law,
                        int32_t *RESTRICT left)
{
    const double *RESTRICT pieces = law->pieces;
    const double loc = law->loc, scale = law->scale, a = law->a, b = law->b;
    const double slope = law->odd ? 1 : 0, level = law->odd ? -0.5 : 1;
    const int bits = law->bits, octaves = law->octaves;
    enum { BATCH = 256 };
    const uint64_t last = (uint64_t)octaves << bits, half = UINT64_C(0x3fe) << bits;
    uint64_t index[BATCH];
    double x[BATCH];
    size_t missing = 0;
    for (size_t first = 0; first < count; first += BATCH, y += BATCH) {
        size_t k, n = count - first < BATCH ? count - first : BATCH;
        uint64_t any = 0;
        for (k = 0; k < n; k++) {
            double mirror = 1 - y[k];
            uint64_t low, high, upper, word, piece;
            memcpy(&low, y + k, sizeof low);
            memcpy(&high, &mirror, sizeof high);
            upper = 0 - ((high - low) >> 63);
            word = (high & upper) | (low & ~upper);
            piece = half - 1 - (word >> (52 - bits)); /* y = 1/2 wraps round to the NaN piece */
            index[k] = 8 * ((piece < last ? piece : last) + (upper & (last + 1)));
            x[k] = from_bits(word << (12 + bits) >> 12 | UINT64_C(0x3ff0000000000000)) - 1;
        }
        for (k = vector_pieces(x, n, pieces, index); k < n; k++) {
            const double *c = pieces + index[k];
            double v = x[k], v2 = v * v;
            double odd = c[1] + v2 * (c[3] + v2 * (c[5] + v2 * c[7]));
            double even = c[2] + v2 * (c[4] + v2 * c[6]);
            x[k] = c[0] + (v * odd + v2 * even);
        }
        for (k = 0; k < n; k++) { /* in integers, which every compiler vectorises */
            uint64_t word;
            double v = x[k] * (slope * y[k] + level) * scale + loc;
            v = a > v ? a : v; /* NaN passes both */
            x[k] = v = b < v ? b : v;
            memcpy(&word, &v, sizeof word);
            any |= UINT64_C(0x7fefffffffffffff) - (word << 1 >> 1);
        }
        for (k = 0; any >> 63 && k < n; k++)
            if (x[k] - x[k] != 0) x[k] = y[k], left[missing++] = (int32_t)(first + k);
        memcpy(y, x, n * sizeof *x);
    }
    return missing;
}

/* The piecewise-polynomial quantile function, in place.
 *
 * The piece of y is read from the bits of t = min(y, 1 - y): its side, its octave and its first
 * `bits` binary digits. The remaining digits are the argument, in [0, 1), of a polynomial of degree
 * 7. Pieces that failed their check, and the last one of each side, which stands for everything
 * past the last octave, hold NaN. Their probabilities stay as they are: `left` gets their places,
 * and the result is their number. */
static size_t quantiles(double *RESTRICT y, size_t count, const double *RESTRICT pieces, int bits,
                        int octaves, int32_t *RESTRICT left)
{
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
            memcpy(&word, x + k, sizeof word);
            any |= UINT64_C(0x7ff0000000000000) - (word << 1 >> 1);
        }
        for (k = 0; any >> 63 && k < n; k++)
            if (x[k] != x[k]) x[k] = y[k], left[missing++] = (int32_t)(first + k);
        memcpy(y, x, n * sizeof *x);
    }
    return missing;
}

/* out = offset + x A, in one order of operations whatever the number of rows, which BLAS does not
 * promise. A is (inner, width), stored as panels of PANEL columns, the last one padded. */
static void affine(double *RESTRICT out, const double *RESTRICT x, const double *RESTRICT panels,
                   const double *RESTRICT offset, size_t rows, size_t inner, size_t width)
{
    enum { ROWS = 4 };
    for (size_t column = 0; column < width; column += PANEL, panels += inner * PANEL) {
        size_t used = width - column < PANEL ? width - column : PANEL;
        for (size_t first = 0; first < rows; first += ROWS) {
            size_t j, k, r, count = rows - first < ROWS ? rows - first : ROWS;
            const double *from[ROWS];
            double sums[ROWS][PANEL] = {{0}};
            for (r = 0; r < ROWS; r++) from[r] = x + (first + (r < count ? r : 0)) * inner;
            if (!vector_panel(sums, from, panels, inner))
                for (k = 0; k < inner; k++)
                    for (r = 0; r < ROWS; r++)
                        for (j = 0; j < PANEL; j++) sums[r][j] += from[r][k] * panels[k * PANEL + j];
            for (r = 0; r < count; r++)
                for (j = 0; j < used; j++)
                    out[(first + r) * width + column + j] = sums[r][j] + offset[column + j];
        }
    }
}

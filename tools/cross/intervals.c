/* Print a digest of the interval operations, but for those that call the C library's sine. */
#include "digest.h"
#include "interval_loops.h"

enum { N = 203 };
static double registers[4][2][N];

int main(void)
{
    for (int32_t op = CONSTANT; op < CALL; op++) {
        const int32_t code[] = {op, 3, 0, 1, 2};
        const double numbers[] = {op % 2 ? -0.3 : 0.3, 0.7};
        draw(registers[0][0], 3 * 2 * N);
        for (int r = 0; r < 3; r++)
            for (int k = 0; k < N; k++) { /* each step is exact */
                const double low = 8 * (registers[r][0][k] - 0.5);
                registers[r][0][k] = -low, registers[r][1][k] = larger(low, 4 * registers[r][1][k] - 2);
            }
        if (op == SIN || op == COS) continue;
        run_instructions(code, numbers, 1, registers[0][0], N);
        for (int k = 0; k < 2 * N; k++) {
            const double end = registers[3][k / N][k % N];
            if (end != 0) take(&end, sizeof end); /* a zero's sign means nothing */
        }
    }
    printf("%016llx intervals\n", (unsigned long long)digest);
    return 0;
}

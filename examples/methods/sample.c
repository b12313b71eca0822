/* A program of your own: random sampling. Usage: sample INSTANCE SEED
 * It prints each better permutation, and runs until qapexp ends it. */
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    FILE *file = argc == 3 ? fopen(argv[1], "r") : NULL;
    int n;
    if (!file || fscanf(file, "%d", &n) != 1) return 1;
    double *flow = malloc(2 * sizeof(double) * n * n), *distance = flow + n * n, best = 1e300;
    for (int k = 0; k < 2 * n * n; k++)
        if (fscanf(file, "%lf", flow + k) != 1) return 1;
    int *p = calloc(n, sizeof(int));
    srand(atoi(argv[2]) + 1);
    for (;;) {
        for (int i = 0; i < n; i++) {
            const int j = rand() % (i + 1);
            p[i] = p[j];
            p[j] = i;
        }
        double cost = 0;
        for (int i = 0; i < n; i++)
            for (int j = 0; j < n; j++) cost += flow[i * n + j] * distance[p[i] * n + p[j]];
        if (cost >= best) continue;
        best = cost;
        printf("cost %.0f:", cost);
        for (int i = 0; i < n; i++) printf(" %d", p[i] + 1);
        printf("\n");
    }
}

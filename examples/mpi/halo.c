/* 16 ranks on a periodic 4 x 4 grid exchange their edges. The vertical messages are the long ones. */
#include <mpi.h>

static double sent[800], received[800];

int main(int argc, char **argv) {
  int sizes[2] = {4, 4}, periodic[2] = {1, 1}, lengths[2] = {800, 100}, from, to;
  MPI_Comm grid;
  MPI_Init(&argc, &argv);
  MPI_Cart_create(MPI_COMM_WORLD, 2, sizes, periodic, 0, &grid);
  for (int step = 0; step < 100; step++)
    for (int axis = 0; axis < 2; axis++)
      for (int way = -1; way <= 1; way += 2) {
        MPI_Cart_shift(grid, axis, way, &from, &to);
        MPI_Sendrecv(sent, lengths[axis], MPI_DOUBLE, to, 0, received, lengths[axis], MPI_DOUBLE,
                     from, 0, grid, MPI_STATUS_IGNORE);
      }
  return MPI_Finalize();
}

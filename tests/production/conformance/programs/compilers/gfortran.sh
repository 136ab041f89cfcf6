# shellcheck shell=bash
# The compiler, then a program with allocatable arrays and OpenMP.
# Runs: f951 program
cat >program.f90 <<'EOF'
program primes
  integer :: limit, total = 0
  !$omp parallel do reduction(+:total) num_threads(3)
  do limit = 100, 1500
    total = total + count_to(limit)
  end do
  print *, total
contains
  integer function count_to(limit)
    integer, allocatable :: left(:)
    integer :: limit, i
    left = [(i, i = 2, limit)]
    count_to = 0
    do while (size(left) > 0)
      left = pack(left, mod(left, left(1)) /= 0)
      count_to = count_to + 1
    end do
  end function
end program
EOF
gfortran -O2 -fopenmp program.f90 -o program
./program

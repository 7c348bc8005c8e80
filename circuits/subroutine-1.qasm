OPENQASM 3.0;
include "stdgates.inc";
bit[1] c;
qubit[5] q;
h q[4];
cswap q[4], q[0], q[2];
cswap q[4], q[1], q[3];
h q[4];
c[0] = measure q[4];

OPENQASM 3.0;
include "stdgates.inc";
input float[64] _a_0_;
input float[64] _a_1_;
input float[64] _a_2_;
input float[64] _a_3_;
input float[64] _a_4_;
input float[64] _a_5_;
input float[64] _a_6_;
input float[64] _a_7_;
input float[64] _a_8_;
input float[64] _a_9_;
input float[64] _a_10_;
input float[64] _a_11_;
input float[64] _a_12_;
input float[64] _a_13_;
input float[64] _a_14_;
input float[64] _a_15_;
input float[64] _a_16_;
input float[64] _a_17_;
input float[64] _a_18_;
input float[64] _a_19_;
input float[64] _a_20_;
input float[64] _a_21_;
input float[64] _a_22_;
input float[64] _a_23_;
gate rxx(p0) _gate_q_0, _gate_q_1 {
  h _gate_q_0;
  h _gate_q_1;
  cx _gate_q_0, _gate_q_1;
  rz(p0) _gate_q_1;
  cx _gate_q_0, _gate_q_1;
  h _gate_q_1;
  h _gate_q_0;
}
gate sxdg _gate_q_0 {
  s _gate_q_0;
  h _gate_q_0;
  s _gate_q_0;
}
gate ryy(p0) _gate_q_0, _gate_q_1 {
  sxdg _gate_q_0;
  sxdg _gate_q_1;
  cx _gate_q_0, _gate_q_1;
  rz(p0) _gate_q_1;
  cx _gate_q_0, _gate_q_1;
  sx _gate_q_0;
  sx _gate_q_1;
}
gate rzz(p0) _gate_q_0, _gate_q_1 {
  cx _gate_q_0, _gate_q_1;
  rz(p0) _gate_q_1;
  cx _gate_q_0, _gate_q_1;
}
qubit[4] q;
rz(_a_0_) q[0];
ry(_a_1_) q[0];
rz(_a_2_) q[0];
rz(_a_3_) q[1];
ry(_a_4_) q[1];
rz(_a_5_) q[1];
rxx(_a_6_) q[0], q[2];
ryy(_a_7_) q[0], q[2];
rzz(_a_8_) q[0], q[2];
rxx(_a_9_) q[1], q[2];
ryy(_a_10_) q[1], q[2];
rzz(_a_11_) q[1], q[2];
rz(_a_12_) q[2];
ry(_a_13_) q[2];
rz(_a_14_) q[2];
rxx(_a_15_) q[0], q[3];
ryy(_a_16_) q[0], q[3];
rzz(_a_17_) q[0], q[3];
rxx(_a_18_) q[1], q[3];
ryy(_a_19_) q[1], q[3];
rzz(_a_20_) q[1], q[3];
rz(_a_21_) q[3];
ry(_a_22_) q[3];
rz(_a_23_) q[3];
// inputs: [0, 1]
// outputs: [2, 3]

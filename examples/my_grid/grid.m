function mpc = grid
%GRID  A made-up valley: wind in the hills, a town below, and a tie to the market.
mpc.version = '2';
mpc.baseMVA = 100;

%% bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
	10	3	0	0	0	0	1	1	0	132	1	1.1	0.9;	% the tie
	20	1	30	6	0	0	1	1	0	132	1	1.1	0.9;
	30	1	5	1	0	0	1	1	0	132	1	1.1	0.9;	% the hills
	40	2	70	15	0	0	1	1	0	132	1	1.1	0.9;	% the town
	50	2	45	10	0	0	1	1	0	132	1	1.1	0.9;
];

%% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
	50	0	0	40	-40	1	100	1	90	0;
	40	0	0	40	-40	1	100	1	70	0;
];

%% fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
	10	20	0.010	0.06	0	90	0	0	0	0	1	-360	360;
	10	50	0.015	0.09	0	60	0	0	0	0	1	-360	360;
	20	30	0.020	0.12	0	55	0	0	0	0	1	-360	360;
	20	40	0.015	0.10	0	35	0	0	0	0	1	-360	360;
	40	50	0.012	0.08	0	45	0	0	0	0	1	-360	360;
];

%% 2 startup shutdown n c2 c1 c0
mpc.gencost = [
	2	0	0	3	0.15	70	0;
	2	0	0	3	0.30	140	0;
];

function mpc = built
% Written by tepga, export format 1. Each branch row is one circuit; 4 are new.
mpc.version = '2';
mpc.baseMVA = 100;

%	bus_i	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	2	80	16	0	0	1	1	0	230	1	1.05	1;
	2	1	240	48	0	0	1	1	0	230	1	1.05	1;
	3	2	40	8	0	0	1	1	0	230	1	1.05	1;
	4	1	160	32	0	0	1	1	0	230	1	1.05	1;
	5	1	240	48	0	0	1	1	0	230	1	1.05	1;
	6	3	0	0	0	0	1	1	0	230	1	1.05	1;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin	Pc1	Pc2	Qc1min	Qc1max	Qc2min	Qc2max	ramp_agc	ramp_10	ramp_30	ramp_q	apf
mpc.gen = [
	1	107.61061946902656	0	65	-10	1.05	100	1	160	0	0	0	0	0	0	0	0	0	0	0	0;
	3	242.12389380530976	0	150	-10	1.05	100	1	360	0	0	0	0	0	0	0	0	0	0	0	0;
	6	410.2654867256637	0	200	-10	1.05	100	1	610	0	0	0	0	0	0	0	0	0	0	0	0;
];

%	fbus	tbus	r	x	b	rateA	rateB	rateC	ratio	angle	status	angmin	angmax
mpc.branch = [
	1	2	0.04	0.4	0	100	100	100	0	0	1	-360	360;
	1	4	0.06	0.6	0	80	80	80	0	0	1	-360	360;
	1	5	0.02	0.2	0	100	100	100	0	0	1	-360	360;
	2	3	0.02	0.2	0	100	100	100	0	0	1	-360	360;
	2	4	0.04	0.4	0	100	100	100	0	0	1	-360	360;
	3	5	0.02	0.2	0	100	100	100	0	0	1	-360	360;
	3	5	0.02	0.2	0	100	100	100	0	0	1	-360	360;
	4	6	0.03	0.3	0	100	100	100	0	0	1	-360	360;
	4	6	0.03	0.3	0	100	100	100	0	0	1	-360	360;
	4	6	0.03	0.3	0	100	100	100	0	0	1	-360	360;
];

% Makes the octave-* files beside it. Run it in this folder: octave-cli save_from_octave.m
save_header_format_string(["# Created by Octave " version()]);

x = [0.1 0.2; 0.3 0.4; 0.5 0.6];
fval = [1 3; 2 2; 3 1];
save octave-solver.mat x fval
save -zip octave-zip.mat x fval
save -binary octave-binary.mat x fval

cost = [1; 2; 3];
mass = [3 2 1];
solved = [true; false; true];
save octave-vectors.mat cost mass solved
save -v7 octave-vectors-v7.mat cost mass solved

% Every kind of value, as text and in MATLAB's format, which must read alike.
global shared
shared = [7 8 9];
counted = 1:3;
tenths = 0:0.1:0.3;
down = 5:-2:0;
none = 1:0;
gaps = [NA Inf -Inf];
small = int8([1 2; 3 4; 5 -6]);
large = [intmax("uint64") 0 1];
singles = single([0.1 2 3]);
flags = [true false; false true; true true];
waves = [1+2i 3 4];
labels = ["ab"; "cd"; "ef"];
decoy = "é\n# name: fval\n# type: scalar\n1";
identity = 2 * eye(3, 2);
shuffle = eye(3)(:, [2 3 1]);
places = find([1 0 1 1]);
cube = ones(3, 2, 2);
thin = sparse([1 0; 0 2]);
empty = [];
result.settings = {1, "a"; struct("F", x), []};
result.pop.F = fval;
result.pop.ok = solved;
result.seed = 3;
runs = struct("F", {x, 2 * x});
scaled = @(v) v * x;
last = [4 5 6];
kinds = {"shared", "counted", "tenths", "down", "none", "gaps", "small", "large", "singles", ...
         "flags", "waves", "labels", "decoy", "identity", "shuffle", "places", "cube", "thin", ...
         "empty", "result", "runs"};
save("octave-kinds.mat", kinds{:}, "scaled", "last");
shuffle = full(shuffle);
save("-v7", "octave-kinds-v7.mat", kinds{:}, "last");

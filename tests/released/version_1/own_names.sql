-- A version 1 journal of a problem on References, under the variables' own names. Never regenerate it.
PRAGMA application_id = 1095914575;
PRAGMA user_version = 1;
PRAGMA journal_mode = wal;
BEGIN TRANSACTION;
CREATE TABLE records (id INTEGER PRIMARY KEY, kind TEXT, body TEXT, checksum INTEGER);
INSERT INTO "records" VALUES(0,'problem','{"decisions":["unit.state[0.0].flow"],"inputs":["unit.state[0.0].cap"],"unknowns":{"rise":["unit.state[0.0].flow"]}}',625966572);
INSERT INTO "records" VALUES(1,'seed','{"time":null,"dated":false,"stored":1798108564.503223,"point":{"unit.state[0.0].flow":1.0,"unit.state[0.0].cap":12.0},"values":{"rise":2.0},"flags":{}}',4189732747);
INSERT INTO "records" VALUES(2,'seed','{"time":null,"dated":false,"stored":1798108564.503275,"point":{"unit.state[0.0].flow":7.0,"unit.state[0.0].cap":12.0},"values":{"rise":14.0},"flags":{}}',1935361269);
INSERT INTO "records" VALUES(3,'seed','{"time":null,"dated":false,"stored":1798108564.5033016,"point":{"unit.state[0.0].flow":5.0,"unit.state[0.0].cap":12.0},"values":{"rise":10.0},"flags":{}}',2070608057);
INSERT INTO "records" VALUES(4,'decision','{"time":null,"dated":false,"stored":1798108564.6240113,"point":{"unit.state[0.0].flow":5.836476859878348,"unit.state[0.0].cap":12.0},"decision":{"status":"optimal","margins":{"cap":9.606451504495794e-06},"explored":false,"solver":"cyipopt","iterations":7,"seconds":0.00917701200069132,"reason":"","objective":5.836476859878348,"active":["cap"],"backoffs":{"cap":0.31475518207133213},"shadow_prices":{"cap":0.5175838194344654},"cautious":false,"solver_seconds":0.008218345000386762},"predictions":{"rise":[11.685235211477163,0.039583270045314145,11.370480029405831,11.999990393548496]},"x":[5.836476859878348],"multipliers":[[0.5175838194344654],[5.0656543111817674e-09]]}',3324914764);
INSERT INTO "records" VALUES(5,'observation','{"time":null,"dated":false,"stored":1798108564.6511211,"point":{"unit.state[0.0].flow":5.836476859878348,"unit.state[0.0].cap":12.0},"values":{"rise":11.672953719756697},"flags":{}}',2002774006);
CREATE TABLE snapshot (id INTEGER, fingerprint TEXT, data BLOB, checksum INTEGER);
COMMIT;

"""The station's side of a plant: who it is, and what the plant knows of its modules."""

from sqlite_utils import Database

from station.records.record import new_id


def apply(db: Database) -> None:
    db.table("plant_link").create(
        {
            "identity": str,  # tells two stations of one name apart, and survives a restore
            "joined": int,
            "forwarded": int,  # the last result that the plant is known to have
            "change_number": int,  # the last of the plant's changes that `elsewhere` shows
            "change_id": str,
        }
    ).insert({"identity": new_id(), "joined": 0, "forwarded": 0, "change_number": 0})
    db.table("elsewhere").create(
        {"serial": str, "pack": int, "state": str, "retested_on": str, "outranked": str},
        pk="serial",
    )
    # A later test elsewhere outranks one record. A new test here brings the module back.
    db.execute(
        """CREATE VIEW stock AS
        SELECT m.serial, record_id, test_number, recipe, recipe_id, outcome, reason, grade,
            provisional, rest_voltage_v, recorded_bin, soh_percent, resistance_ohm,
            real_10hz, real_100hz, reactance_10hz,
            iif(outranked IS record_id, NULL, bin) AS bin,
            iif(outranked IS record_id, retested_on, NULL) AS retested_on,
            NULL AS station,
            coalesce(h.pack, e.pack) AS pack,
            coalesce(h.state, e.state) AS state,
            h.pack IS NULL AND e.pack IS NOT NULL AS in_plant_pack
        FROM modules m LEFT JOIN holds h USING (serial) LEFT JOIN elsewhere e USING (serial)"""
    )

namespace Kosto.Storage.Remote.Postgres;

/// <summary>Brings a database to the current format. Tables that are not Kosto's may share it.</summary>
internal static class PostgresFormat
{
    /// <summary>
    /// Step <c>n</c> turns format <c>n</c> into <c>n + 1</c>. Append a step, also for a changed row type; never edit
    /// one.
    /// </summary>
    private static readonly string[][] Migrations =
    [
        [
            "CREATE TABLE kosto_format (version bigint NOT NULL)",
            "INSERT INTO kosto_format VALUES (0)",

            // The collation "C" sorts by UTF-8 bytes, as the other stores do, whatever the database's language.
            """
            CREATE TABLE kosto_records (
                tbl text COLLATE "C" NOT NULL, key text COLLATE "C" NOT NULL, grp text COLLATE "C" NOT NULL, rank bigint NOT NULL, json bytea NOT NULL,
                PRIMARY KEY (tbl, key))
            """,
            "CREATE INDEX kosto_records_by_rank ON kosto_records (tbl, grp, rank, key)",
        ],

        // A waiting job is found by its arrival. From here on small blobs are records too, which an older release would
        // not find.
        ["UPDATE kosto_records SET key = convert_from(json, 'UTF8')::json ->> 'arrival' WHERE tbl = 'waiting'"],

        // No row changes. From here on rows hold prices, bonds and fetched orders, and a release that ignored them
        // would lose money.
        [],
    ];

    public static void Prepare(PostgresSession session, PostgresAddress address)
    {
        session.Lock();
        if (session.Number("SELECT count(*) WHERE current_setting('server_encoding') IN ('UTF8', 'SQL_ASCII')") == 0)
        {
            throw new KostoException(
                KostoError.StoreFailure,
                $"Not all text can be stored in {address.Name}.",
                "Create the database with ENCODING 'UTF8'.");
        }

        // Asked of the catalogue itself, because a lookup by name may be answered from a cache older than the lock.
        var exists = session.Number(
            "SELECT count(*) FROM pg_tables WHERE tablename = 'kosto_format' AND schemaname = ANY (current_schemas(false))") > 0;
        for (var version = exists ? ReadVersion(session, address) : 0; version < Migrations.Length; version++)
        {
            Array.ForEach(Migrations[version], statement => session.Hold(statement));
            session.Hold("UPDATE kosto_format SET version = $1", version + 1);
        }

        session.Commit([]);
    }

    /// <summary>Refuses a newer format, to which another replica may migrate at any time.</summary>
    public static long ReadVersion(PostgresSession session, PostgresAddress address)
    {
        var version = session.Number("SELECT version FROM kosto_format");
        return version <= Migrations.Length
            ? version
            : throw StoreErrors.NewerFormat($"The store in {address.Name}", version, Migrations.Length);
    }
}

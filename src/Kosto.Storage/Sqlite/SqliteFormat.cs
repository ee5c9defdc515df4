using Kosto.Core.Text;

namespace Kosto.Storage.Sqlite;

/// <summary>Recognises a store's file and brings it to the current format.</summary>
internal static class SqliteFormat
{
    /// <summary>"KOST", in the header field that SQLite keeps for this.</summary>
    private const long ApplicationId = 0x4B4F5354;

    /// <summary>
    /// Step <c>n</c> turns format <c>n</c> into <c>n + 1</c>. Append a step, also for a changed row type; never edit
    /// one.
    /// </summary>
    private static readonly string[] Migrations =
    [
        """
        CREATE TABLE records (tbl TEXT NOT NULL, key TEXT NOT NULL, grp TEXT NOT NULL, rank INTEGER NOT NULL, json BLOB NOT NULL, UNIQUE (tbl, key)) STRICT;
        CREATE INDEX records_by_rank ON records (tbl, grp, rank, key);
        """,

        // A waiting job is found by its arrival. From here on small blobs are records too, which an older release would
        // not find.
        "UPDATE records SET key = CAST(json_extract(CAST(json AS TEXT), '$.arrival') AS TEXT) WHERE tbl = 'waiting'",

        // No row changes. From here on rows hold prices, bonds and fetched orders, and a release that ignored them
        // would lose money.
        "SELECT 1",
    ];

    public static int Version => Migrations.Length;

    public static void Prepare(SqliteSession session, string path)
    {
        // The file is recognised before the journal mode is set, which would change another program's database.
        session.BeginRead();
        var version = Recognise(session, path);
        session.EndRead();
        if (session.Scalar("PRAGMA journal_mode = WAL") is not "wal")
        {
            throw new KostoException(
                KostoError.StoreFailure, $"The file system of {Printable.Line(path)} cannot hold a write-ahead log.", "Keep KOSTO_HOME on a local disk.");
        }

        if (version == Version)
        {
            return;
        }

        // Several processes may have come this far, so the version is read again under the write lock.
        session.BeginWrite();
        foreach (var migration in Migrations.Skip((int)Recognise(session, path)))
        {
            session.Execute(migration);
        }

        session.Execute($"PRAGMA application_id = {ApplicationId}; PRAGMA user_version = {Version}; COMMIT");
    }

    public static void RefuseNewer(string path, long version)
    {
        if (version > Version)
        {
            throw StoreErrors.NewerFormat(path, version, Version);
        }
    }

    public static KostoException Foreign(string path, Exception? cause = null) => new(
        KostoError.StoreFailure, $"{Printable.Line(path)} is not a Kosto store, or its header is damaged.", "Use another folder, or restore the store from a backup.", cause);

    private static long Recognise(SqliteSession session, string path)
    {
        var id = session.Number("PRAGMA application_id");
        var version = session.Number("PRAGMA user_version");
        var isNew = id == 0 && version == 0 && session.Number("SELECT count(*) FROM sqlite_schema") == 0;
        if (!isNew && (id != ApplicationId || version < 1))
        {
            throw Foreign(path);
        }

        RefuseNewer(path, version);
        return version;
    }
}

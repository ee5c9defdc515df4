using Kosto.Storage.Remote.Postgres;
using Npgsql;

namespace Kosto.Testing.Fakes.BackEnds;

/// <summary>An empty database on the server in KOSTO_TEST_POSTGRES, dropped on disposal. Without the server, creating one skips the test.</summary>
internal sealed class TestDatabase : IDisposable
{
    private readonly string _server = Checkout.Require("KOSTO_TEST_POSTGRES");

    public TestDatabase()
    {
        Url = new UriBuilder(_server) { Path = Name }.Uri.AbsoluteUri;
        ExecuteOnServer($"CREATE DATABASE {Name}");
    }

    public string Name { get; } = $"kosto_{Guid.NewGuid():N}";

    /// <summary>Names its passfile, so a child process needs nothing else.</summary>
    public string Url { get; }

    public void Execute(string sql) => Execute(Url, sql);

    public void ExecuteOnServer(string sql) => Execute(_server, sql);

    /// <summary>Ends every connection to it, as a restart of the server would.</summary>
    public void Disconnect() => ExecuteOnServer($"SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE datname = '{Name}'");

    public void Dispose() => ExecuteOnServer($"DROP DATABASE {Name} WITH (FORCE)");

    private static void Execute(string url, string sql)
    {
        using var connection = new NpgsqlConnection(PostgresAddress.Parse(url).ConnectionString);
        connection.Open();
        using var command = new NpgsqlCommand(sql, connection);
        command.ExecuteNonQuery();
    }
}

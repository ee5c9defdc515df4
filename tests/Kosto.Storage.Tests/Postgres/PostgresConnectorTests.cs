using System.Diagnostics;
using Kosto.Storage.Remote.Postgres;
using Kosto.Testing.Fakes.BackEnds;
using Npgsql;

namespace Kosto.Storage.Tests.Postgres;

/// <summary>Runs against a real primary, whose certificate is for the name localhost, and a real standby. psql says what a URL means to libpq.</summary>
public sealed class PostgresConnectorTests
{
    private const string UsesTls = "SELECT ssl::text FROM pg_stat_ssl WHERE pid = pg_backend_pid()";

    private static Uri Primary => new(Checkout.Require("KOSTO_TEST_POSTGRES"));

    private static string Standby => Checkout.Require("KOSTO_TEST_POSTGRES_STANDBY");

    [SkippableTheory]
    [InlineData("sslmode=disable&sslrootcert=OTHER", "false")]
    [InlineData("sslmode=allow", "false")]
    [InlineData("sslmode=prefer", "true")]
    [InlineData("sslmode=prefer&sslrootcert=OTHER", "false")]
    [InlineData("sslmode=require", "true")]
    [InlineData("ssl=true", "true")]
    [InlineData("sslmode=require&sslrootcert=RIGHT", "true")]
    [InlineData("sslmode=verify-ca&sslrootcert=RIGHT", "true")]
    [InlineData("sslmode=verify-full&sslrootcert=RIGHT&host=localhost&hostaddr=127.0.0.1", "true")]
    [InlineData("sslmode=require&channel_binding=require&ssl_min_protocol_version=TLSv1.3&connect_timeout=60&keepalives_idle=30", "true")]
    public async Task Open_AUrlThatLibpqAccepts_UsesTlsAsLibpqDoes(string parameters, string usesTls)
    {
        var url = UrlOf(Primary.Authority, parameters);

        Assert.Equal((usesTls, usesTls), (await AskPsqlAsync(url), Ask(url, UsesTls)));
    }

    [SkippableTheory]
    [InlineData("sslmode=require&sslrootcert=OTHER", "does not verify against")]
    [InlineData("sslmode=verify-ca&sslrootcert=OTHER", "does not verify against")]
    [InlineData("sslmode=verify-ca", "no sslrootcert")]
    [InlineData("sslmode=verify-full", "the system's authorities")]
    [InlineData("sslmode=verify-full&sslrootcert=RIGHT", "not for the name 127.0.0.1")]
    [InlineData("sslmode=verify-full&sslrootcert=RIGHT.missing", ".missing")]
    [InlineData("sslmode=disable&channel_binding=require", "binding")]
    public async Task Open_AUrlThatLibpqRefuses_IsRefusedWithTheCause(string parameters, string cause)
    {
        var url = UrlOf(Primary.Authority, parameters);

        Assert.Equal("", await AskPsqlAsync(url));
        Assert.Contains(cause, Assert.Throws<KostoException>(() => Ask(url, UsesTls)).Message);
    }

    [SkippableFact]
    public void Open_WithOptionsAndAName_PassesThemToTheServer()
    {
        var url = UrlOf(Primary.Authority, "options=-c%20work_mem%3D5MB&application_name=replica%20one&require_auth=scram-sha-256");

        Assert.Equal("5MB replica one", Ask(url, "SELECT current_setting('work_mem') || ' ' || current_setting('application_name')"));
    }

    [SkippableFact]
    public async Task Open_AStandbyBeforeThePrimary_StoresAtThePrimary()
    {
        using var database = new TestDatabase();
        var table = new Table<string>("words", word => word);
        Assert.Equal("false", Ask(UrlOf($"{Standby},{Primary.Authority}", "target_session_attrs=read-write"), "SELECT pg_is_in_recovery()::text"));

        await using var store = await PostgresStore.OpenAsync(database.Url.Replace(Primary.Authority, $"{Standby},{Primary.Authority}"));
        await store.WriteAsync(writer => writer.Put(table, "kept"));

        Assert.Equal("kept", await store.ReadAsync(reader => reader.Find(table, "kept")));
    }

    [SkippableFact]
    public void Open_OnlyAStandby_SaysSo() =>
        Assert.Contains("is a standby", Assert.Throws<KostoException>(() => Ask(UrlOf(Standby, "sslmode=disable"), UsesTls)).Message);

    private static string UrlOf(string servers, string parameters)
    {
        var authorities = Checkout.Require("KOSTO_TEST_POSTGRES_TLS");
        var passfile = PostgresUrl.Split(Primary.OriginalString)["passfile"];
        return $"postgres://kosto@{servers}/postgres?passfile={passfile}&{parameters.Replace("RIGHT", $"{authorities}/root.crt").Replace("OTHER", $"{authorities}/other.crt")}";
    }

    private static string Ask(string url, string sql)
    {
        using var home = new TempFolder();
        using var connector = new PostgresConnector(PostgresAddress.Parse(url, name => name == "HOME" ? home.Path : null));
        using var connection = connector.Open();
        using var command = new NpgsqlCommand(sql, connection);
        return (string)command.ExecuteScalar();
    }

    /// <returns>Nothing if it could not connect.</returns>
    private static async Task<string> AskPsqlAsync(string url)
    {
        using var psql = Process.Start(new ProcessStartInfo("psql", ["-XAtw", "-c", UsesTls, url]) { RedirectStandardOutput = true, RedirectStandardError = true });
        var answer = await psql.StandardOutput.ReadToEndAsync();
        await psql.WaitForExitAsync();
        return answer.Trim();
    }
}

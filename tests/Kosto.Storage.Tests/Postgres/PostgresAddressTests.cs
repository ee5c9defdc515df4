using Kosto.Storage.Remote.Postgres;
using Npgsql;

namespace Kosto.Storage.Tests.Postgres;

public sealed class PostgresAddressTests
{
    [Theory]
    [InlineData("postgres://me@db.example/market", "db.example", 5432, SslMode.VerifyFull)]
    [InlineData("postgresql://me@db.example:6000/market?sslmode=disable", "db.example", 6000, SslMode.Disable)]
    [InlineData(" postgres://me@[::1]/market/ ", "::1", 5432, SslMode.Prefer)]
    [InlineData("postgres:///market?host=/run/postgresql&user=me", "/run/postgresql", 5432, SslMode.Prefer)]
    public void Parse_EachForm_GivesItsSettingsAndVerifiesARemoteServerByDefault(string url, string host, int port, SslMode ssl)
    {
        var settings = new NpgsqlConnectionStringBuilder(PostgresAddress.Parse(url).ConnectionString);
        Assert.Equal((host, port, "me", "market", ssl), (settings.Host, settings.Port, settings.Username, settings.Database, settings.SslMode));
    }

    [Theory]
    [InlineData("postgres://me:hunter2@db.example/market")]
    [InlineData("postgres://me:1/hunter2@db.example/market")]
    [InlineData("postgres://me@db.example/market?password=hunter2")]
    [InlineData("postgres://me@db.example/market?hunter2")]
    [InlineData("postgres://me@db.example/market?sslmode=hunter2")]
    [InlineData("postgres://me:pass?word=hunter2@db.example/market")]
    [InlineData("Host=db.example;Password=hunter2")]
    public void Parse_PasswordOrMalformed_IsRefusedWithoutQuotingIt(string url) =>
        Assert.DoesNotContain("hunter2", Assert.Throws<KostoException>(() => PostgresAddress.Parse(url)).ToString());

    [Theory]
    [InlineData("postgres://me@a:1,[::1]:2,c/market", "market at a:1,::1:2,c:5432")]
    [InlineData("postgres://me@ignored:9/other?host=a,b&port=7&dbname=market", "market at a:7,b:7")]
    [InlineData("postgres://%2Frun%2FSockets:6000/my%20market", "my market at /run/Sockets:6000")]
    [InlineData("postgres://me@db.example", "me at db.example:5432")]
    public void Parse_ListsOverridesAndDefaults_NameWhatLibpqWouldReach(string url, string expected) =>
        Assert.Equal($"the database {expected}", PostgresAddress.Parse(url, _ => null).Name);

    [Fact]
    public void Parse_WhatTheUrlLeavesOut_ComesFromLibpqsVariablesAndFiles()
    {
        using var home = new TempFolder();
        var root = Path.Combine(Directory.CreateDirectory(home[".postgresql"]).FullName, "root.crt");
        File.WriteAllText(root, "");
        Dictionary<string, string> variables = new() { ["HOME"] = home.Path, ["PGHOST"] = "a", ["PGPORT"] = "7", ["PGDATABASE"] = "other", ["PGSSLMODE"] = "require" };

        var address = PostgresAddress.Parse("postgres:///market", variables.GetValueOrDefault);

        Assert.Equal(("the database market at a:7", SslMode.Require, root), (address.Name, address.Tls.Mode, address.Tls.RootFile));
    }

    [Theory]
    [InlineData("sslcrl=revoked.pem", "sslcrl")]
    [InlineData("target_session_attrs=standby", "target_session_attrs")]
    [InlineData("gssencmode=require", "gssencmode")]
    [InlineData("sslrootcert=system&sslmode=require", "verify-full")]
    [InlineData("sslnegotiation=direct&sslmode=prefer", "sslnegotiation")]
    [InlineData("require_auth=md5,!password", "require_auth")]
    [InlineData("port=1,2", "port")]
    [InlineData("port=70000", "port")]
    [InlineData("connect_timeout=soon", "connect_timeout")]
    public void Parse_AParameterThatCannotBeHonoured_IsRefusedByName(string parameters, string named) =>
        Assert.Contains(named, Assert.Throws<KostoException>(() => PostgresAddress.Parse($"postgres://me@db.example/market?{parameters}", _ => null)).Message);
}

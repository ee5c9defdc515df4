using Kosto.Storage.Shared;
using Npgsql;

namespace Kosto.Storage.Tests;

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
    [InlineData("postgres://me@db.example")]
    [InlineData("Host=db.example;Password=hunter2")]
    public void Parse_PasswordOrMalformed_IsRefusedWithoutQuotingIt(string url) =>
        Assert.DoesNotContain("hunter2", Assert.Throws<KostoException>(() => PostgresAddress.Parse(url)).ToString());
}

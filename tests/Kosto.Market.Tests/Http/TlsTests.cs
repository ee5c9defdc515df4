using System.Net;
using System.Text;
using Kosto.BrokerApi.Http;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Async;
using Kosto.Server.Web;
using Microsoft.Extensions.Time.Testing;

namespace Kosto.Market.Tests.Http;

[Collection(nameof(HttpMarket))]
public sealed class TlsTests(HttpMarket http) : IAsyncLifetime
{
    private readonly AsyncDisposableStack _owned = new();
    private readonly FakeTimeProvider _clock = new();
    private TempFolder _folder;
    private TestTlsAuthority _authority;

    public Task InitializeAsync()
    {
        _folder = _owned.Add(new TempFolder());
        _authority = new TestTlsAuthority(_folder["root.pem"]);
        return Task.CompletedTask;
    }

    public async Task DisposeAsync() => await _owned.DisposeAsync();

    [Fact]
    public async Task Connect_ToAPrivateAuthoritysCertificate_WorksOnlyWithThatAuthority()
    {
        var url = await ServeAsync(_authority.Issue());

        Assert.Equal(("https", http.Broker.Party.Address), (url.Scheme, (await AskAsync(url, _authority.RootFile)).Broker));
        await AssertUntrustedAsync(url, null);
        await AssertUntrustedAsync(url, new TestTlsAuthority(_folder["other.pem"]).RootFile);
    }

    [Fact]
    public async Task Connect_ToACertificateForAnotherNameOrAnExpiredOne_IsRefused()
    {
        await AssertUntrustedAsync(await ServeAsync(_authority.Issue(name: "broker.example")), _authority.RootFile);
        await AssertUntrustedAsync(await ServeAsync(_authority.Issue(days: -0.5)), _authority.RootFile);
    }

    [Fact]
    public async Task Serve_ThroughARenewal_KeepsTheOldPairUntilTheNewOneIsWhole()
    {
        var url = await ServeAsync(_authority.Issue());
        var next = new TestTlsAuthority(_folder["next.pem"]);
        var (chain, key) = next.Issue();

        await File.WriteAllTextAsync(_folder["chain.pem"], chain);
        _clock.Advance(TlsIdentity.CheckInterval);
        await AskAsync(url, _authority.RootFile);

        await File.WriteAllTextAsync(_folder["key.pem"], key);
        _clock.Advance(TlsIdentity.CheckInterval);
        await AskAsync(url, next.RootFile);
        await AssertUntrustedAsync(url, _authority.RootFile);
    }

    [Fact]
    public void Load_FilesAsPeopleSaveThem_WorkAndWrongOnesAreNamed()
    {
        var (chain, key) = _authority.Issue();
        TlsIdentity Load(string chainText, string keyText, Encoding encoding)
        {
            File.WriteAllText(_folder["chain.pem"], chainText.ReplaceLineEndings("\r\n"), encoding);
            File.WriteAllText(_folder["key.pem"], keyText, encoding);
            return new TlsIdentity(_folder["chain.pem"], _folder["key.pem"], _clock, http.Logs);
        }

        Assert.All([Encoding.UTF8, Encoding.Unicode], encoding => Assert.Equal("CN=server", Load(chain, key, encoding).Current().TargetCertificate.Subject));
        Assert.Contains("holds no valid certificate", Assert.Throws<KostoException>(() => Load(key, key, Encoding.ASCII)).Message);
        Assert.Contains("does not hold the key", Assert.Throws<KostoException>(() => Load(chain, chain, Encoding.ASCII)).Message);
        Assert.Contains("does not hold the key", Assert.Throws<KostoException>(() => Load(chain, _authority.Issue().Key, Encoding.ASCII)).Message);
    }

    /// <summary>Only the rule is asked. Nothing is bound.</summary>
    [Theory]
    [InlineData("127.0.0.1:1", true)]
    [InlineData("[::1]:1", true)]
    [InlineData("0.0.0.0:1", false)]
    [InlineData("[::]:1", false)]
    [InlineData("192.0.2.1:1", false)]
    public void RequireSafe_PlainHttp_PassesOnlyOnLoopbackOrWhenAllowed(string address, bool safe)
    {
        var listener = new WebListener(IPEndPoint.Parse(address));

        Assert.Equal(safe, Record.Exception(listener.RequireSafe) is null);
        (listener with { AllowsPlainHttp = true }).RequireSafe();
        (listener with { Tls = Identity(_authority.Issue()) }).RequireSafe();
    }

    /// <summary>A handler connects to nothing until it is given a request.</summary>
    [Theory]
    [InlineData("http://localhost:1", true)]
    [InlineData("http://127.0.0.1:1", true)]
    [InlineData("http://[::1]:1", true)]
    [InlineData("https://broker.example", true)]
    [InlineData("http://broker.example", false)]
    [InlineData("http://localhost.example", false)]
    [InlineData("http://127.0.0.1.example", false)]
    [InlineData("http://192.0.2.1", false)]
    public void CreateHandler_PlainHttp_PassesOnlyToLoopbackOrWhenAllowed(string url, bool safe)
    {
        Assert.Equal(safe, Record.Exception(() => new BrokerTrust().CreateHandler(new Uri(url)).Dispose()) is null);
        new BrokerTrust(InsecureHttp: true).CreateHandler(new Uri(url)).Dispose();
    }

    private static async Task<MarketInfo> AskAsync(Uri url, string ca)
    {
        using var connection = new BrokerConnection([url], new BrokerTrust(ca), null, TimeProvider.System);
        return await new HttpBrokerApi(connection).GetInfoAsync(default);
    }

    private static async Task AssertUntrustedAsync(Uri url, string ca) => Assert.Contains("Cannot trust", (await Assert.ThrowsAsync<KostoException>(() => AskAsync(url, ca))).Message);

    private TlsIdentity Identity((string Chain, string Key) pair)
    {
        File.WriteAllText(_folder["chain.pem"], pair.Chain);
        File.WriteAllText(_folder["key.pem"], pair.Key);
        return new TlsIdentity(_folder["chain.pem"], _folder["key.pem"], _clock, http.Logs);
    }

    private Task<Uri> ServeAsync((string Chain, string Key) pair) => http.ServeAsync(_owned, tls: Identity(pair));
}

using System.Collections.Concurrent;
using System.Text;
using Kosto.Attestation.Amd;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Messages;
using Kosto.Attestation.Simulated;
using Kosto.EnclaveHost.Vendors;
using Kosto.Testing.Fakes.Hardware;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Time.Testing;

namespace Kosto.Attestation.Tests.Vendors;

public sealed class CollateralServiceTests : IDisposable
{
    private readonly HastyTime _time = new();
    private readonly TempFolder _folder = new();
    private readonly HttpClient _http = new(new SocketsHttpHandler { UseProxy = false });
    private readonly Warnings _warnings = new();
    private readonly VendorStandIn _vendor;
    private CollateralOptions _options;
    private CollateralService _service;

    public CollateralServiceTests()
    {
        _vendor = new VendorStandIn(_time, new IntelMachine(TeeKind.Tdx));
        _options = new CollateralOptions { CacheFolder = _folder["cache"], IntelUrl = _vendor.Url, AmdUrl = _vendor.Url };
    }

    private TestMachine Machine { get => _vendor.Machines[0]; set => _vendor.Machines = [value]; }

    private CollateralService Service => _service ??= new CollateralService(_options, _http, _time, _warnings);

    public void Dispose()
    {
        _vendor.Dispose();
        _http.Dispose();
        _folder.Dispose();
    }

    [Theory]
    [InlineData(TeeKind.Sgx, 6)]
    [InlineData(TeeKind.Tdx, 6)]
    [InlineData(TeeKind.Snp, 3)]
    public async Task AttachAsync_ManyAtOnceAndAfterARestart_FetchesOnce(TeeKind kind, int requests)
    {
        Machine = TestMachine.Of(kind);

        await Task.WhenAll(Enumerable.Range(0, 4).Select(_ => AttachAndVerifyAsync()));
        _service = null;
        await AttachAndVerifyAsync();

        Assert.Equal(requests, _vendor.Requests.Count);
        Assert.Empty(_warnings.Lines);
    }

    [Fact]
    public async Task AttachAsync_Simulated_AsksNobody()
    {
        var certificate = EnclaveCertificate.Issue(new SimulatedPlatform(default, Entropy.System.NewSecret()), EnclaveRole.Runner, [1], [2]);

        Assert.Same(certificate, await Service.AttachAsync(certificate));
        Assert.Empty(_vendor.Requests);
    }

    [Fact]
    public async Task AttachAsync_AddressFromQcnlConfigAndRootListInDer_Works()
    {
        _options = _options with { IntelUrl = new Uri(_vendor.Url, "/sgx/certification/v4/"), IntelRootCrlUrl = new Uri(_vendor.Url, "/IntelSGXRootCA.der") };

        await AttachAndVerifyAsync();

        Assert.Contains("/IntelSGXRootCA.der", _vendor.Requests);
        Assert.Contains("/tdx/certification/v4/tcb?fmspc=00606A000000&update=standard", _vendor.Requests);
    }

    [Theory]
    [InlineData(TeeKind.Tdx)]
    [InlineData(TeeKind.Snp)]
    public async Task AttachAsync_ADayLater_RefreshesAllButTheVcek(TeeKind kind)
    {
        Machine = TestMachine.Of(kind);
        var first = await AttachAndVerifyAsync();
        _vendor.Requests.Clear();

        _time.Advance(TimeSpan.FromDays(1));

        Assert.Equal(first.Endorsement.ValidUntil.AddDays(1), (await AttachAndVerifyAsync()).Endorsement.ValidUntil);
        Assert.DoesNotContain(_vendor.Requests, request => request.Contains("SPL"));
    }

    [Theory]
    [InlineData(503, "")]
    [InlineData(200, "<html>Sign in to this network</html>")]
    public async Task AttachAsync_VendorFails_KeepsTheOldAndWarnsUntilItExpires(int status, string body)
    {
        var until = (await AttachAndVerifyAsync()).Endorsement.ValidUntil;
        _vendor.Intercept = (path, answer) => path.Contains("pckcrl") ? answer with { Status = status, Body = Encoding.ASCII.GetBytes(body) } : answer;

        _time.Advance(TimeSpan.FromDays(25));
        _service = null;
        await AttachAndVerifyAsync();
        _vendor.Requests.Clear();
        await AttachAndVerifyAsync();

        Assert.Empty(_vendor.Requests);
        Assert.Equal(2, _warnings.Lines.Count(line => line.Contains($"expires at {until:u}")));
        _time.Advance(TimeSpan.FromDays(5));
        Assert.Equal(KostoError.Unavailable, (await Assert.ThrowsAsync<KostoException>(AttachAndVerifyAsync)).Error);

        _vendor.Intercept = (_, answer) => answer;
        _time.Advance(TimeSpan.FromMinutes(1));
        await AttachAndVerifyAsync();
    }

    [Theory]
    [InlineData(429, "7", 7)]
    [InlineData(429, null, 10)]
    [InlineData(503, null, 1)]
    public async Task AttachAsync_ThrottledOnce_WaitsAsAsked(int status, string? retryAfter, int seconds)
    {
        _vendor.Intercept = (_, answer) => _vendor.Requests.Count > 1 ? answer : new(status, null, retryAfter is null ? [] : [("Retry-After", retryAfter)]);

        await AttachAndVerifyAsync();

        Assert.Equal(TimeSpan.FromSeconds(seconds), _time.GetUtcNow() - _time.Start);
    }

    [Fact]
    public async Task AttachAsync_KdsAskedTwiceForOneVcek_WaitsOutItsLimit()
    {
        (Machine, _options) = (new AmdMachine(), _options with { CacheFolder = null });
        await AttachAndVerifyAsync();

        _service = null;
        await AttachAndVerifyAsync();

        Assert.Equal(TimeSpan.FromSeconds(10), _time.GetUtcNow() - _time.Start);
    }

    [Theory]
    [InlineData(404, null, KostoError.NotFound, 1)]
    [InlineData(401, null, KostoError.Unavailable, 1)]
    [InlineData(410, null, KostoError.Unavailable, 1)]
    [InlineData(429, "600", KostoError.Unavailable, 1)]
    [InlineData(500, null, KostoError.Unavailable, VendorHttp.MaxTries)]
    public async Task AttachAsync_VendorRefuses_GivesItsWordsAndDoesNotPress(int status, string? retryAfter, KostoError expected, int requests)
    {
        _vendor.Intercept = (_, _) => new(status, null, ("Error-Message", "Not today"), (retryAfter is null ? "Error-Code" : "Retry-After", retryAfter ?? "No"));

        await Assert.ThrowsAsync<KostoException>(AttachAndVerifyAsync);
        var error = await Assert.ThrowsAsync<KostoException>(AttachAndVerifyAsync);

        Assert.Equal((expected, requests), (error.Error, _vendor.Requests.Count));
        Assert.Contains($"HTTP {status} Not today", error.Message);
    }

    [Theory]
    [InlineData("header", "no TCB-Info-Issuer-Chain header")]
    [InlineData("body", "not a signed tcbInfo")]
    [InlineData("size", "buffer size")]
    public async Task AttachAsync_MalformedAnswer_SaysWhatIsWrong(string flaw, string message)
    {
        _vendor.Intercept = (_, answer) => flaw switch
        {
            "header" => answer with { Headers = [] },
            "body" => answer with { Body = "[]"u8.ToArray() },
            _ => answer with { Body = new byte[VendorHttp.MaxBodyBytes + 1] },
        };

        Assert.Contains(message, (await Assert.ThrowsAsync<KostoException>(AttachAndVerifyAsync)).Message);
    }

    [Fact]
    public async Task AttachAsync_CacheDamagedOrUnwritable_FetchesAgain()
    {
        await AttachAndVerifyAsync();
        var file = Directory.GetFiles(_options.CacheFolder).Single();
        File.WriteAllText(file, File.ReadAllText(file)[..100]);
        _service = null;
        await AttachAndVerifyAsync();

        (_service, _options) = (null, _options with { CacheFolder = file });
        await AttachAndVerifyAsync();

        Assert.Contains("cannot be cached", Assert.Single(_warnings.Lines));
    }

    [Fact]
    public async Task InspectAsync_IntelAnnouncesAWorseStatus_WarnsWhileClientsStillAccept()
    {
        _vendor.EarlyLevels = new IntelLevels { PlatformStatus = "OutOfDate" };

        await AttachAndVerifyAsync();
        var report = await Service.InspectAsync(Machine.Certificate(EnclaveRole.Runner));

        Assert.Contains("about to lapse: under the levels that Intel has announced, its platform TCB is OutOfDate (TEST-SA-PLATFORM)", Assert.Single(report.Warnings));
        Assert.Equal(report.Warnings, _warnings.Lines);
    }

    [Theory]
    [InlineData(IntelLevels.OutOfDate, "its quoting enclave is OutOfDate")]
    [InlineData(IntelLevels.Unlisted, "the quoting enclave is below every level")]
    public async Task InspectAsync_MachineIsBehind_NamesTheComponent(int svn, string warning)
    {
        Machine = new IntelMachine(TeeKind.Sgx) { QeSvn = svn };

        Assert.Contains(warning, Assert.Single((await Service.InspectAsync(Machine.Certificate(EnclaveRole.Runner))).Warnings));
    }

    [Theory]
    [InlineData("Turin", 5, "?fmcSPL=2&blSPL=9&teeSPL=1&snpSPL=23&ucodeSPL=213")]
    [InlineData("Genoa", 2, "?blSPL=9&teeSPL=1&snpSPL=23&ucodeSPL=213")]
    [InlineData("Milan", 3, "?blSPL=9&teeSPL=1&snpSPL=23&ucodeSPL=213")]
    public async Task AttachAsync_EachAmdProduct_AsksForItsVcek(string product, int version, string query)
    {
        var machine = new AmdMachine { Product = Enum.Parse<SnpProduct>(product), Version = version };
        Machine = machine with { Tcb = machine.Tcb with { Fmc = (byte)(product == "Turin" ? 2 : 0) } };

        await AttachAndVerifyAsync();

        Assert.Contains($"/vcek/v1/{product}/{Convert.ToHexStringLower(machine.HardwareId)}{query}", _vendor.Requests);
    }

    [Fact]
    public async Task AttachAsync_HypervisorOffersAnOldVcek_FetchesTheRightOne()
    {
        var machine = new AmdMachine();
        Machine = machine;

        var attached = await Service.AttachAsync(machine.Certificate(EnclaveRole.Runner) with { Collateral = (machine with { Tcb = default }).Collateral() });

        Assert.Equal(machine.Leaf.Der, attached.Collateral.Amd.EndorsementKey);
    }

    [Fact]
    public async Task AttachAsync_Vlek_NeedsTheHypervisorsCertificate()
    {
        Machine = new AmdMachine { UsesVlek = true, MasksChipId = true };
        Assert.Contains("none for a VLEK", (await Assert.ThrowsAsync<KostoException>(AttachAndVerifyAsync)).Message);

        var attached = await Service.AttachAsync(Machine.Certificate(EnclaveRole.Runner) with { Collateral = new(Amd: new(Machine.Leaf.Der, "")) });

        Assert.Null(Machine.Verify(attached.Evidence, attached.Collateral, _time.GetUtcNow()).Rejection);
        Assert.Equal(["/vlek/v1/Genoa/cert_chain", "/vlek/v1/Genoa/crl"], _vendor.Requests);
    }

    private async Task<AttestedEnclave> AttachAndVerifyAsync()
    {
        var attached = await Service.AttachAsync(Machine.Certificate(EnclaveRole.Runner) with { Collateral = null });
        return new CertificateVerifier().Verify(attached, EnclaveRole.Runner, Machine.Policy(), _time.GetUtcNow());
    }

    /// <summary>Time that jumps to the end of every wait.</summary>
    private sealed class HastyTime() : FakeTimeProvider(new DateTimeOffset(2030, 1, 1, 0, 0, 0, TimeSpan.Zero))
    {
        public override ITimer CreateTimer(TimerCallback callback, object state, TimeSpan dueTime, TimeSpan period)
        {
            var timer = base.CreateTimer(callback, state, dueTime, period);
            Advance(dueTime);
            return timer;
        }
    }

    private sealed class Warnings : ILogger
    {
        public ConcurrentQueue<string> Lines { get; } = new();

        public IDisposable BeginScope<TState>(TState state) => null;

        public bool IsEnabled(LogLevel logLevel) => true;

        public void Log<TState>(LogLevel logLevel, EventId eventId, TState state, Exception exception, Func<TState, Exception, string> formatter) =>
            Lines.Enqueue(formatter(state, exception));
    }
}

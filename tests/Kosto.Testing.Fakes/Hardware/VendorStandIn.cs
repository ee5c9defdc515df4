using System.Collections.Concurrent;
using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using System.Security.Cryptography.X509Certificates;
using System.Text;
using System.Web;
using Kosto.Attestation.Amd;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;

namespace Kosto.Testing.Fakes.Hardware;

internal sealed record VendorAnswer(int Status, byte[] Body = null, params (string Name, string Value)[] Headers);

/// <summary>Intel's PCS (with a PCCS's <c>rootcacrl</c>) and AMD's KDS on loopback. Use <see cref="Url"/> as both services' address.</summary>
internal sealed class VendorStandIn : IDisposable
{
    private static readonly TimeSpan KdsRepeatLimit = TimeSpan.FromSeconds(10);

    private readonly TcpListener _listener = new(IPAddress.Loopback, 0);
    private readonly ConcurrentDictionary<string, DateTimeOffset> _vcekRequests = new();
    private readonly TimeProvider _time;

    /// <summary>Collateral is issued an hour before each request, by <paramref name="time"/>.</summary>
    public VendorStandIn(TimeProvider time, params TestMachine[] machines)
    {
        (_time, Machines) = (time, machines);
        _listener.Start();
        Url = new Uri($"http://{_listener.LocalEndpoint}");
        _ = Task.Run(AcceptAsync);
    }

    public Uri Url { get; }

    public IReadOnlyList<TestMachine> Machines { get; set; }

    /// <summary>What Intel has announced with <c>update=early</c>, if it differs from what is in force.</summary>
    public IntelLevels EarlyLevels { get; set; }

    /// <summary>Sees each request's path and the answer to it, and may give another.</summary>
    public Func<string, VendorAnswer, VendorAnswer> Intercept { get; set; } = (_, answer) => answer;

    public ConcurrentQueue<string> Requests { get; } = new();

    /// <summary>With this, it speaks TLS, and its address is <see cref="Url"/> with the scheme <c>https</c>.</summary>
    public X509Certificate2 TlsCertificate { get; set; }

    public void Dispose() => _listener.Dispose();

    private async Task AcceptAsync()
    {
        while (true)
        {
            var client = await _listener.AcceptTcpClientAsync();
            _ = Task.Run(() => ServeAsync(client));
        }
    }

    private async Task ServeAsync(TcpClient client)
    {
        using var connection = client;
        Stream stream = client.GetStream();
        if (TlsCertificate is not null)
        {
            var tls = new SslStream(stream);
            await tls.AuthenticateAsServerAsync(TlsCertificate);
            stream = tls;
        }

        using var reader = new StreamReader(stream);
        var path = (await reader.ReadLineAsync()).Split(' ')[1];
        while (await reader.ReadLineAsync() is { Length: > 0 })
        {
        }

        Requests.Enqueue(path);
        var (status, body, headers) = Intercept(path, Answer(new Uri(Url, path)));
        var lines = string.Concat(headers.Select(header => $"{header.Name}: {header.Value}\r\n"));
        var head = $"HTTP/1.1 {status} {(HttpStatusCode)status}\r\nRequest-ID: {Guid.NewGuid():N}\r\nConnection: close\r\nContent-Length: {body?.Length ?? 0}\r\n{lines}\r\n";
        await stream.WriteAsync((byte[])[.. Encoding.ASCII.GetBytes(head), .. body ?? []]);
    }

    private VendorAnswer Answer(Uri url)
    {
        var query = HttpUtility.ParseQueryString(url.Query);
        var machines = Machines.Select(machine => machine with { IssuedAt = _time.GetUtcNow().AddHours(-1) }).ToList();
        IntelCollateral Intel(Func<IntelMachine, bool> matches) => machines.OfType<IntelMachine>().Where(matches)
            .Select(machine => (query["update"] == "early" && EarlyLevels is not null ? machine with { Levels = EarlyLevels } : machine).Collateral().Intel).FirstOrDefault();
        return url.AbsolutePath.Split('/')[1..] switch
        {
            [var tee, "certification", "v4", "tcb"] when Intel(machine => Names.Of(machine.Kind) == tee && machine.Fmspc == query["fmspc"]) is { } intel =>
                Signed("tcbInfo", intel.TcbInfo, intel.TcbInfoSignature, "TCB-Info-Issuer-Chain", intel.TcbInfoIssuerChain),
            [var tee, "certification", "v4", "qe", "identity"] when Intel(machine => Names.Of(machine.Kind) == tee) is { } intel =>
                Signed("enclaveIdentity", intel.QeIdentity, intel.QeIdentitySignature, "SGX-Enclave-Identity-Issuer-Chain", intel.QeIdentityIssuerChain),
            ["sgx", "certification", "v4", "pckcrl"] when query["ca"] == "platform" && query["encoding"] == "der" && Intel(_ => true) is { } intel =>
                new(200, intel.PckCrl, ("SGX-PCK-CRL-Issuer-Chain", Uri.EscapeDataString(intel.PckCrlIssuerChain))),
            ["sgx", "certification", "v4", "rootcacrl"] when Intel(_ => true) is { } intel => new(200, Encoding.ASCII.GetBytes(Convert.ToHexStringLower(intel.RootCaCrl))),
            ["IntelSGXRootCA.der"] when Intel(_ => true) is { } intel => new(200, intel.RootCaCrl),
            [var key, "v1", var product, var name] =>
                Amd([.. machines.OfType<AmdMachine>().Where(machine => $"{machine.Product}" == product && key == (machine.UsesVlek ? "vlek" : "vcek"))], name, url),
            _ => new(404),
        };
    }

    private static VendorAnswer Signed(string field, string json, byte[] signature, string header, string chain) =>
        new(200, Encoding.UTF8.GetBytes($$"""{"{{field}}":{{json}},"signature":"{{Convert.ToHexStringLower(signature)}}"}"""), (header, Uri.EscapeDataString(chain)));

    private VendorAnswer Amd(List<AmdMachine> machines, string name, Uri url)
    {
        if (name is "cert_chain" or "crl")
        {
            return machines.FirstOrDefault()?.Collateral().Amd is { } amd ? new(200, name == "crl" ? amd.Crl : Encoding.ASCII.GetBytes(amd.Chain)) : new(404);
        }

        var now = _time.GetUtcNow();
        if (_vcekRequests.TryGetValue(url.PathAndQuery, out var last) && now - last < KdsRepeatLimit)
        {
            return new(429, null, ("Retry-After", "10"));
        }

        _vcekRequests[url.PathAndQuery] = now;
        var chip = machines.Find(machine => !machine.UsesVlek && Convert.ToHexStringLower(machine.HardwareId) == name);
        var query = HttpUtility.ParseQueryString(url.Query);
        byte Level(string parameter) => byte.TryParse(query[parameter], out var level) ? level : (byte)0;
        return chip is null
            ? new(404)
            : new(200, (chip with { Tcb = new SnpTcb(Level("blSPL"), Level("teeSPL"), Level("snpSPL"), Level("ucodeSPL"), Level("fmcSPL")) }).Leaf.Der);
    }
}

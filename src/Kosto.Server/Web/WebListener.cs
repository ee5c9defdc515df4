using System.Net;
using Kosto.Broker.Http;

namespace Kosto.Server.Web;

/// <summary>Where and how a web server listens.</summary>
internal sealed record WebListener(IPEndPoint EndPoint)
{
    public TlsIdentity? Tls { get; init; }

    /// <summary>The operator has said that something else protects the way here.</summary>
    public bool AllowsPlainHttp { get; init; }

    public HttpLimits Limits { get; init; } = new();

    public void RequireSafe()
    {
        if (Tls is null && !AllowsPlainHttp && !IPAddress.IsLoopback(EndPoint.Address))
        {
            throw new KostoException(
                KostoError.InvalidInput,
                $"Listening on {EndPoint} would serve plain HTTP to other machines.",
                "Give --tls-cert and --tls-key, or pass --behind-proxy if a proxy in front provides TLS.");
        }
    }
}

using System.Net.Security;

namespace Kosto.EnclaveHost.Vendors;

/// <summary>Makes the connection to the vendors' services, or to their mirrors.</summary>
internal static class VendorClients
{
    /// <summary>It needs no disposing, because it closes each connection that has been idle for a minute.</summary>
    public static HttpClient Create(CollateralOptions options)
    {
        var handler = new SocketsHttpHandler { PooledConnectionLifetime = TimeSpan.FromMinutes(5) };
        if (options.PinnedCertificates.Count > 0)
        {
            handler.SslOptions.RemoteCertificateValidationCallback = (_, shown, _, errors) =>
                errors == SslPolicyErrors.None || IsPinned(options, shown?.GetRawCertData());
        }

        return new HttpClient(handler);
    }

    // The name and dates do not matter: the operator chose this very certificate, and the vendor signs what is served.
    private static bool IsPinned(CollateralOptions options, byte[]? shown) =>
        options.PinnedCertificates.Any(pinned => pinned.RawDataMemory.Span.SequenceEqual(shown));
}

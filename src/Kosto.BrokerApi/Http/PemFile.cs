using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using Kosto.Common.Text;
using Kosto.Core.Text;

namespace Kosto.BrokerApi.Http;

/// <summary>A file of certificates or a key that a user named.</summary>
internal sealed record PemFile(string Path, string Text)
{
    /// <summary>A system's whole bundle of authorities is about 250 KiB.</summary>
    private const int MaxBytes = 1 << 20;

    public static PemFile Read(string path) => new(path, SmallFile.ReadText(path, MaxBytes));

    /// <summary>At least one, in the file's order.</summary>
    public X509Certificate2Collection Certificates()
    {
        X509Certificate2Collection certificates = [];
        try
        {
            certificates.ImportFromPem(Text);
        }
        catch (CryptographicException error)
        {
            throw NoCertificate(error);
        }

        return certificates.Count > 0 ? certificates : throw NoCertificate(null);
    }

    private KostoException NoCertificate(Exception? inner) => new(
        KostoError.InvalidInput,
        $"{Printable.Line(Path)} holds no valid certificate.",
        "Give a PEM file, with lines from -----BEGIN CERTIFICATE----- on.",
        inner);
}

using System.Formats.Asn1;
using System.Text;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Pki;
using Kosto.Core.Text;

namespace Kosto.Attestation.Amd;

/// <summary>What a VCEK or VLEK certificate says of its platform (AMD publication 57230).</summary>
/// <param name="Product">The family whose root and TCB layout apply.</param>
/// <param name="Tcb">The firmware that the key derives from.</param>
/// <param name="HardwareId">The chip. A VLEK names a cloud provider instead.</param>
internal sealed record VekExtensions(SnpProduct Product, SnpTcb Tcb, byte[]? HardwareId)
{
    public const string Id = "1.3.6.1.4.1.3704.1";

    public static VekExtensions Read(Certificate certificate) => EvidenceException.Parsing("an extension of the VCEK or VLEK certificate", () =>
    {
        byte[]? Field(string number) => certificate.Extensions.GetValueOrDefault($"{Id}.{number}");
        byte Level(int number) => (byte)X509Extensions.ReadInteger(Field($"3.{number}"), byte.MaxValue);
        var product = ProductNamed(
            Encoding.ASCII.GetString(new AsnReader(Field("2"), AsnEncodingRules.BER).PeekContentBytes().Span));
        var tcb = new SnpTcb(
            Bootloader: Level(1),
            Tee: Level(2),
            Snp: Level(3),
            Microcode: Level(8),
            Fmc: product == SnpProduct.Turin ? Level(9) : (byte)0);

        // AMD's service writes the bare id, where its specification has an OCTET STRING.
        var id = Field("4");
        return new VekExtensions(
            product,
            tcb,
            id is null or { Length: 8 or 64 } ? id : new AsnReader(id, AsnEncodingRules.BER).ReadOctetString());
    });

    // A name may end in a stepping, as in "Milan-B0".
    private static SnpProduct ProductNamed(string name) => name.Split('-')[0] switch
    {
        "Milan" => SnpProduct.Milan,
        "Genoa" or "Bergamo" or "Siena" => SnpProduct.Genoa,
        "Turin" => SnpProduct.Turin,
        _ =>
            throw new EvidenceException(
                RejectReason.Unsupported, $"the processor \"{Printable.Line(name, 40)}\" is not Milan, Genoa or Turin"),
    };
}

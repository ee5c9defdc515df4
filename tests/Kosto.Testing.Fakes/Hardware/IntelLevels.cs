using System.Security.Cryptography;
using System.Text.Json;
using Kosto.Attestation.Policy;

namespace Kosto.Testing.Fakes.Hardware;

/// <summary>
/// Intel's ratings under the test root. The platform, the TDX module and the quoting enclave each have three levels: the current one,
/// an out-of-date one and a revoked one. Below those there is none.
/// </summary>
internal sealed record IntelLevels
{
    public const byte Current = 9;
    public const byte OutOfDate = 6;
    public const byte Revoked = 3;
    public const byte Unlisted = 1;

    public static byte[] QeSigner { get; } = SHA256.HashData("the quoting enclave's signer"u8);

    /// <summary>The status of the platform's current level.</summary>
    public string PlatformStatus { get; init; } = "UpToDate";

    public int EvaluationNumber { get; init; } = AttestationPolicy.DefaultMinimumTcbEvaluationNumber;

    public static byte[] Svns(byte svn) => [.. Enumerable.Repeat(svn, 16)];

    public string TcbInfo(IntelMachine machine)
    {
        object Module(string id) => new
        {
            id,
            mrsigner = new string('0', 96),
            attributes = "0000000000000000",
            attributesMask = "FFFFFFFFFFFFFFFF",
            tcbLevels = Ladder("MODULE", "UpToDate", isvsvn => new { isvsvn }),
        };
        return JsonSerializer.Serialize(new
        {
            id = machine.Kind == TeeKind.Tdx ? "TDX" : "SGX",
            version = 3,
            issueDate = machine.IssuedAt.UtcDateTime,
            nextUpdate = (machine.IssuedAt + machine.CollateralLife).UtcDateTime,
            fmspc = machine.Fmspc,
            pceId = "0000",
            tcbType = 0,
            tcbEvaluationDataNumber = EvaluationNumber,
            tdxModule = Module(""),
            tdxModuleIdentities = new[] { Module("TDX_01") },
            tcbLevels = Ladder("PLATFORM", PlatformStatus, level => new
            {
                sgxtcbcomponents = Svns(level).Select(svn => new { svn }),
                pcesvn = level,
                tdxtcbcomponents = Enumerable.Range(0, 16).Select(index => new { svn = index is 0 or 2 ? level : 0 }),
            }),
        });
    }

    public string QeIdentity(IntelMachine machine) => JsonSerializer.Serialize(new
    {
        id = machine.Kind == TeeKind.Tdx ? "TD_QE" : "QE",
        version = 2,
        issueDate = machine.IssuedAt.UtcDateTime,
        nextUpdate = (machine.IssuedAt + machine.CollateralLife).UtcDateTime,
        tcbEvaluationDataNumber = EvaluationNumber,
        miscselect = "00000000",
        miscselectMask = "FFFFFFFF",
        attributes = "11000000000000000000000000000000",
        attributesMask = "FBFFFFFFFFFFFFFF0000000000000000",
        mrsigner = Convert.ToHexString(QeSigner),
        isvprodid = machine.Kind == TeeKind.Tdx ? 2 : 1,
        tcbLevels = Ladder("QE", "UpToDate", isvsvn => new { isvsvn }),
    });

    // Not in order, because a verifier must not rely on one.
    private static IEnumerable<object> Ladder(string component, string currentStatus, Func<byte, object> tcb) =>
        new[] { (Svn: OutOfDate, Status: "OutOfDate"), (Svn: Current, Status: currentStatus), (Svn: Revoked, Status: "Revoked") }.Select(level => new
        {
            tcb = tcb(level.Svn),
            tcbStatus = level.Status,
            advisoryIDs = level.Status == "UpToDate" ? null : new[] { $"TEST-SA-{component}" },
        });
}

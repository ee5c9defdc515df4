namespace Kosto;

/// <summary>The kind of trusted execution environment that an enclave runs in.</summary>
public enum TeeKind
{
    /// <summary>
    /// Ordinary processes. The whole protocol runs, but nothing is protected from the machine's operator.
    /// </summary>
    Simulated = 0,

    /// <summary>Intel SGX.</summary>
    Sgx = 1,

    /// <summary>Intel TDX.</summary>
    Tdx = 2,

    /// <summary>AMD SEV-SNP.</summary>
    Snp = 3,
}

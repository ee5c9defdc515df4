using Kosto.Core.Jobs;

namespace Kosto.Enclave.Roles;

internal static class AttemptRules
{
    /// <summary>Every role's first check. The id that it returns is what the job's keys are sealed beside.</summary>
    public static JobId Admit(Terms terms, int attempt)
    {
        terms.Validate();
        return attempt >= 0 && attempt < terms.Ladders.Count
            ? terms.ComputeId()
            : throw new KostoException(KostoError.ProtocolViolation, $"The job's terms allow no attempt {attempt}.");
    }
}

namespace Kosto.Sandbox.Wasi;

/// <summary>The job's meter, as the host calls see it.</summary>
internal interface IWorkMeter
{
    /// <summary>The units used so far.</summary>
    long UsedUnits { get; }

    /// <summary>Counts work that is about to be done. It does not return if that exhausts the budget.</summary>
    void Charge(long units);
}

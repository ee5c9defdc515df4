namespace Kosto;

/// <summary>What a job cost its client. A local run's bill is all zero.</summary>
public sealed record Bill
{
    /// <summary>What nodes got for the steps that they finished.</summary>
    public Amount Work { get; init; }

    /// <summary>What the node got for delivering the result.</summary>
    public Amount Delivery { get; init; }

    /// <summary>What the broker kept.</summary>
    public Amount Fee { get; init; }

    /// <summary>All three together.</summary>
    public Amount Total => Work + Delivery + Fee;
}

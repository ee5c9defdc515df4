// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.37;

/// @title The paper's baseline: a hash-locked escrow for each job. Only the benchmark deploys it.
/// @notice It is as cheap as an escrow gets, so that the comparison is fair: one contract for all jobs, one slot for
/// each, a refund for clearing it, and no events.
contract SimpleMarket {
    /// @notice The deposit, by the hash of an escrow's payer, payee, time-out and hash lock.
    mapping(bytes32 escrow => uint256 amount) public deposits;

    error NoEscrow();
    error TooLate();
    error TooEarly();
    error PaymentFailed();

    function open(address payee, uint256 timeout, bytes32 lock) external payable {
        deposits[keccak256(abi.encode(msg.sender, payee, timeout, lock))] += msg.value;
    }

    /// @notice The node shows the secret that the enclave gave it when the job ended.
    function claim(address payer, uint256 timeout, bytes32 secret) external {
        if (block.timestamp > timeout) revert TooLate();
        _pay(keccak256(abi.encode(payer, msg.sender, timeout, sha256(abi.encode(secret)))));
    }

    function refund(address payee, uint256 timeout, bytes32 lock) external {
        if (block.timestamp <= timeout) revert TooEarly();
        _pay(keccak256(abi.encode(msg.sender, payee, timeout, lock)));
    }

    function _pay(bytes32 escrow) private {
        uint256 amount = deposits[escrow];
        if (amount == 0) revert NoEscrow();
        delete deposits[escrow];
        (bool paid, ) = msg.sender.call{value: amount}("");
        if (!paid) revert PaymentFailed();
    }
}
